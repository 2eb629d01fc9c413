"""Other people's recognisers, behind one interface."""
