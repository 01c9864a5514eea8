version: 2
metadata:
  description: What `favoflow demo` makes. The demo puts a copy of this catalog beside its stores.
aliases: {}
user_parameters:
  folder:
    cls: intake.readers.user_parameters:SimpleUserParameter
    description: The demo's folder; by default that of the demo command, seen from the working directory.
    dtype: str
    default: favoflow-demo
data:
  survey-store:
    datatype: intake.readers.datatypes:Zarr
    metadata: {}
    kwargs: {url: "{folder}/survey.zarr"}
    user_parameters: {}
  dispersion-store:
    datatype: intake.readers.datatypes:Zarr
    metadata: {}
    kwargs: {url: "{folder}/dispersion.zarr"}
    user_parameters: {}
entries:
  survey:
    metadata: {description: Angle gathers over two bright prospects}
    reader: intake.readers.readers:XArrayDatasetReader
    output_instance: xarray:Dataset
    kwargs: {args: ["{data(survey-store)}"], chunks: {}}
    user_parameters: {}
  dispersion:
    metadata: {description: The result of the recipe `dispersion`}
    reader: intake.readers.readers:XArrayDatasetReader
    output_instance: xarray:Dataset
    kwargs: {args: ["{data(dispersion-store)}"], chunks: {}}
    user_parameters: {}
