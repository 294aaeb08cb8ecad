"""Dense tables and triplet lists, as text or in a workbook."""
