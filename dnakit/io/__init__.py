"""Files and streams: specifiers, archives, audio, data dirs, configs and model files."""
