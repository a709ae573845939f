from ._cohort import make_cohort as make_cohort
