"""What a code is: kernels, threshold rules, spikes, atoms and the Gram formula."""
