# In this process.
kind: serial
