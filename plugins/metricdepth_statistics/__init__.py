"""The built-in test statistics. Reach them by name, through `metricdepth.get_statistic`."""
