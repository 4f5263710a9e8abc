"""The fitting console: a web server in a process of its own, which speaks to a controller."""
