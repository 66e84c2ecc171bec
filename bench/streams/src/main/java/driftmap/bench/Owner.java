package driftmap.bench;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Duration;
import java.util.BitSet;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;

/**
 * Adds points to tiles, and publishes the tiles that changed at intervals.
 *
 * <p>A tile is an array of little-endian doubles: the reference time in microseconds, the number of
 * points received, the weight of those whose home it is, and then the nodes. It is stored as bytes
 * and changed in place, because the record cache holds bytes: with any other serde, each point would
 * pay to serialise the whole tile.
 */
final class Owner extends ContextualProcessor<Integer, byte[], Integer, byte[]> {
  static final String STORE = "tiles";

  private static final VarHandle DOUBLES =
      MethodHandles.byteArrayViewVarHandle(double[].class, ByteOrder.LITTLE_ENDIAN);
  private static final int REFERENCE = 0;
  private static final int RECEIVED = 1;
  private static final int WEIGHT = 2;
  private static final int NODES = 3;
  private static final double HALF_LIVES_BEFORE_RESCALING = 200;

  private final Grid grid;
  private final Duration snapshotInterval;
  private final double peak;
  private final double curvature;
  private final double bend;
  private final double[] across;
  private final double[] down;
  private final BitSet changed = new BitSet();
  private KeyValueStore<Integer, byte[]> store;

  Owner(Grid grid, Duration snapshotInterval) {
    this.grid = grid;
    this.snapshotInterval = snapshotInterval;
    peak = grid.kernelPeak();
    curvature = 1 / (grid.bandwidth() * grid.bandwidth());
    bend = Math.exp(-curvature);
    across = new double[grid.tile()];
    down = new double[grid.tile()];
  }

  @Override
  public void init(ProcessorContext<Integer, byte[]> context) {
    super.init(context);
    store = context.getStateStore(STORE);
    context.schedule(snapshotInterval, PunctuationType.WALL_CLOCK_TIME, this::publish);
  }

  @Override
  public void process(Record<Integer, byte[]> record) {
    ByteBuffer point = ByteBuffer.wrap(record.value());
    double micros = point.getLong();
    double x = point.getDouble();
    double y = point.getDouble();
    int column = record.key() % grid.tilesAcross();
    int row = record.key() / grid.tilesAcross();

    byte[] tile = store.get(record.key());
    if (tile == null) {
      tile = new byte[Double.BYTES * (NODES + grid.tile() * grid.tile())];
      add(tile, REFERENCE, micros);
    }
    double weight = weightAt(tile, micros);
    add(tile, RECEIVED, 1);
    if (grid.home(x) == column && grid.home(y) == row) {
      add(tile, WEIGHT, weight);
    }
    addKernel(tile, column * grid.tile(), row * grid.tile(), x, y, weight * peak);
    store.put(record.key(), tile);
    changed.set(record.key());
  }

  /** Newer points weigh more, so that decay touches the nodes only once in a long while. */
  private double weightAt(byte[] tile, double micros) {
    double halfLives = (micros - get(tile, REFERENCE)) / grid.halfLifeMicros();
    if (halfLives <= HALF_LIVES_BEFORE_RESCALING) {
      return Math.exp(halfLives * Math.log(2));
    }
    double factor = Math.pow(2, -halfLives);
    for (int i = WEIGHT; i < tile.length / Double.BYTES; i++) {
      set(tile, i, get(tile, i) * factor);
    }
    set(tile, REFERENCE, micros);
    return 1;
  }

  private void addKernel(byte[] tile, int left, int top, double x, double y, double height) {
    int firstX = Math.max(left, grid.firstNode(x));
    int firstY = Math.max(top, grid.firstNode(y));
    int width = Math.min(left + grid.tile() - 1, grid.lastNode(x)) - firstX + 1;
    int rows = Math.min(top + grid.tile() - 1, grid.lastNode(y)) - firstY + 1;
    fillGaussian(across, width, firstX + 0.5 - x);
    fillGaussian(down, rows, firstY + 0.5 - y);
    for (int j = 0; j < rows; j++) {
      int start = NODES + (firstY - top + j) * grid.tile() + firstX - left;
      double rowHeight = height * down[j];
      for (int i = 0; i < width; i++) {
        add(tile, start + i, rowHeight * across[i]);
      }
    }
  }

  /** Two exponentials give the whole row, since the ratio of neighbours changes by a constant. */
  private void fillGaussian(double[] values, int count, double firstOffset) {
    double value = Math.exp(-0.5 * curvature * firstOffset * firstOffset);
    double ratio = Math.exp(-curvature * (firstOffset + 0.5));
    for (int i = 0; i < count; i++) {
      values[i] = value;
      value *= ratio;
      ratio *= bend;
    }
  }

  private void publish(long now) {
    changed.stream().forEach(key -> context().forward(new Record<>(key, store.get(key), now)));
    changed.clear();
  }

  private static double get(byte[] tile, int index) {
    return (double) DOUBLES.get(tile, index * Double.BYTES);
  }

  private static void set(byte[] tile, int index, double value) {
    DOUBLES.set(tile, index * Double.BYTES, value);
  }

  private static void add(byte[] tile, int index, double amount) {
    set(tile, index, get(tile, index) + amount);
  }
}
