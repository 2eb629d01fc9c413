"""Plain blocks on the spectra of several microphones, and on masks, whoever made those."""
