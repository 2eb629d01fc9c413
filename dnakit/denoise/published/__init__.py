"""One module for each paper's method, exact to the paper."""
