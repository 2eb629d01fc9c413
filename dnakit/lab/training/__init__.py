"""Mixing and training for the refiner. The only package that imports PyTorch."""
