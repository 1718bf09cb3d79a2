"""The studies' figures. These modules only draw what the scripts have computed."""
