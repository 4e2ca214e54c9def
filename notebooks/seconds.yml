# Roughly the processor seconds of each chapter, so that a first build starts with the longest.
# Later builds go by their last runs. No result depends on these.
benchmark: 130
yu2022: 120
liu2020: 70
jiang2020: 30
liu2013: 30
method: 30
wang2022: 30
early_life: 25
own_cell: 15
data: 10
primer: 10
