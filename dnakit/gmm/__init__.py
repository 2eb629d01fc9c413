"""Diagonal Gaussian mixtures: scoring, training, quantisation and fMLLR."""
