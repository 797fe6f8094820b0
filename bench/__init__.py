"""Speed, memory and accuracy measurements, and the report made from them."""
