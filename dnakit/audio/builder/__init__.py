"""From names and options to chains of audio stages. The files that options name are read here."""
