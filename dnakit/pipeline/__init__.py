"""What the recipes' steps do: the layer that joins files to the numeric packages."""
