"""Sources that are not text: arrays, data frames, workbooks, and MATLAB and HDF5 files."""
