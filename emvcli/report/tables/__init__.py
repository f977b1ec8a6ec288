"""What is said to people: sections of sentences, tables and notes, in no format yet."""
