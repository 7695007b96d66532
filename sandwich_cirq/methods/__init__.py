"""Methods measure: from counts to values with a covariance, and the shots that improve them."""
