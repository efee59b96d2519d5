"""A user's work in a form that outlasts the tab: a file, an address, a command or a script."""
