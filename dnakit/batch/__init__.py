"""Files, folders and tables through a denoiser: in parallel, and on from an interruption."""
