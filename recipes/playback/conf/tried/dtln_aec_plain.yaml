peer: dtln-aec
model: sources/dtln_aec/dtln_aec_256_quant
