# The first of the surveys that still run ends with the real data.
lost_surveys: [1]
