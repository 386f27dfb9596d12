# Your own stock: stock.data=DIR. It has no reference points until you give them.
{}
