"""The wire contract: `scheduler.proto` and the code generated from it."""
