"""`dnakit tune`: which setting suits a user's recogniser."""
