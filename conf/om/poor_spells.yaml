# Recruitment halves in spells of one to four years, which come at random.
processes:
  recruitment: poor_spells
