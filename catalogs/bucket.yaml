# A template: copy it, and put in your bucket and surveys. Keep credentials out of it; s3fs finds them in the
# environment or in ~/.aws. Options that are no secret go beside a url, as in storage_options: {anon: true}.
version: 2
metadata:
  description: A team's surveys and results
aliases: {}
user_parameters:
  root:
    cls: intake.readers.user_parameters:SimpleUserParameter
    description: Where the stores lie.
    dtype: str
    default: s3://your-bucket/your-project
data:
  survey-store:
    datatype: intake.readers.datatypes:Zarr
    metadata: {}
    kwargs: {url: "{root}/survey.zarr"}
    user_parameters: {}
  dispersion-store:
    datatype: intake.readers.datatypes:Zarr
    metadata: {}
    kwargs: {url: "{root}/dispersion.zarr"}
    user_parameters: {}
entries:
  survey:
    metadata: {description: Angle gathers}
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
