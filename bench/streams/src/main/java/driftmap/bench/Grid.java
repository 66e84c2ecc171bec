package driftmap.bench;

/**
 * A square grid of unit cells, cut into square tiles, with a Gaussian kernel that ends at four
 * bandwidths. Node i is at i + 0.5, and tiles are numbered row by row.
 */
record Grid(int cells, int tile, double bandwidth, double halfLifeMicros) {
  int tilesAcross() {
    return cells / tile;
  }

  /** The first node that a coordinate reaches. It is past lastNode if there is none. */
  int firstNode(double coordinate) {
    return Math.max(0, (int) Math.ceil(coordinate - 0.5 - 4 * bandwidth));
  }

  int lastNode(double coordinate) {
    return Math.min(cells - 1, (int) Math.floor(coordinate - 0.5 + 4 * bandwidth));
  }

  /** The row or column of the tile that counts a point's weight. */
  int home(double coordinate) {
    return Math.max(0, Math.min(cells - 1, (int) Math.floor(coordinate))) / tile;
  }

  double kernelPeak() {
    double massWithinFourDeviations = 0.9999366575163338;
    double side = Math.sqrt(2 * Math.PI) * massWithinFourDeviations * bandwidth;
    return 1 / (side * side);
  }
}
