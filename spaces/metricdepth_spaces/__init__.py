"""The built-in spaces. Reach them by name, through `metricdepth.get_space`."""
