"""The GMM-HMM back-end: graphs, training, scorers, adaptation and the decoder."""
