preset: neural
mend: false
