"""What recipe steps do: systems, front ends, decoding, scoring and stamps."""
