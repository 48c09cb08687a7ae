"""The state as a matrix ψ[one set of sites, the other], for the engines that store no operator."""
