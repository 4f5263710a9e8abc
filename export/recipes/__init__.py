"""Recipes: how to get from a recording to a model. The built-in ones are the YAML files here."""
