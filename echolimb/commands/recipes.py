import click

from echolimb.terminal import json_option, print_json, print_table, say


@click.command()
@click.argument("name", required=False)
@json_option
def command(name: str | None, as_json: bool) -> None:
    """List the built-in recipes, or print one with every key.

    NAME may also be a YAML file of your own.
    """
    from export.recipes.recipe import load_recipe, recipe_names, spelt_out

    if name is None:
        listed = [(each, load_recipe(each).description) for each in recipe_names()]
        if as_json:
            print_json({"recipes": [{"name": n, "description": text} for n, text in listed]})
        else:
            print_table(("Recipe", "What it is"), listed)
    elif as_json:
        print_json(load_recipe(name))
    else:
        say(spelt_out(load_recipe(name)).rstrip())
