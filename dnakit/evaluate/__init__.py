"""Error rates, confidence intervals, plots and the report."""
