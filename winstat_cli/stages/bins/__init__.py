"""The stages and steps that replace the rows with regular bins."""
