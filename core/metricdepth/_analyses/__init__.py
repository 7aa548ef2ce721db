"""The questions that users ask: ranks, outliers, centre, groups, trends and changes."""
