"""The colours of groups, in plots and in the report, whose map needs no matplotlib."""

COLORS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#999999", "#6b4c9a"]
