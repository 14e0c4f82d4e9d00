"""One file a paper: calibration, what is removed, uncertainty and the cells of a row."""
