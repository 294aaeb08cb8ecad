"""What the text formats share: lines, comments and the spelling of numbers."""
