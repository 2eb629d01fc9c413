"""Training the refiner that knows the caller from other voices: its recordings, scenes, network and long run."""
