"""The built-in depths. Reach them by name, through `metricdepth.get_depth`."""
