"""The result file and checkpoints. Nothing else imports h5py."""
