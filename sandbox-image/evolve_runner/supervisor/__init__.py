"""The trusted process. It never imports a tool, and trusts nothing that a call says."""
