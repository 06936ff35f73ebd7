"""Problems from arrays and Gymnasium, and problems as Gymnasium environments."""
