# Statistical catch at age, in the manner of AMISH and Coleraine.
_target_: mse.assessment.scaa.Scaa
