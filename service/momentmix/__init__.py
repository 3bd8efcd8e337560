"""What mixture is my stream made of? One pass, bounded state, answers on demand."""
