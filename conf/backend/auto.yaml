# In this process, unless Ray would save time (the default).
kind: auto
