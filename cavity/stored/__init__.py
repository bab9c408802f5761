"""Files: writing them safely, HDF5, TOML, and the commands that regenerate them."""
