"""From names and options to denoisers. The files that options name are read here."""
