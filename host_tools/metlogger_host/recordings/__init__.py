"""Make a trace of what a terminal or another logger recorded."""
