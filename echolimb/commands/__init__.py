"""One module a command. Each exports `command` and imports heavy code only when it runs."""
