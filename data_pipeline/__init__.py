"""Public data as labelled arrays: taxi trips in `sources`, other real panels in `panels`."""
