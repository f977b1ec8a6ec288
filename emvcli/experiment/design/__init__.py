"""The choices in a config that shape an experiment: its windows, its stocks and its goal."""
