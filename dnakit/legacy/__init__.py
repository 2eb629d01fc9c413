"""What earlier releases stored, and the rules that it still runs under."""
