"""EMG filters, envelopes, whitening, normalisation and signal quality."""
