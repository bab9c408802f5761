"""Files: writing them safely, HDF5, and the commands that regenerate them."""
