package driftmap.bench;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.StreamReadFeature;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.Record;

/** Parses an observation and sends it, as 24 bytes, to each tile that it reaches. */
final class Router extends ContextualProcessor<byte[], byte[], Integer, byte[]> {
  private static final JsonFactory JSON =
      JsonFactory.builder().enable(StreamReadFeature.USE_FAST_DOUBLE_PARSER).build();

  private final Grid grid;

  Router(Grid grid) {
    this.grid = grid;
  }

  @Override
  public void process(Record<byte[], byte[]> record) {
    long micros = -1;
    double x = Double.NaN;
    double y = Double.NaN;
    try (JsonParser parser = JSON.createParser(record.value())) {
      parser.nextToken();
      for (String field; (field = parser.nextFieldName()) != null; ) {
        parser.nextToken();
        switch (field) {
          case "t" -> micros = parser.getLongValue();
          case "x" -> x = parser.getDoubleValue();
          case "y" -> y = parser.getDoubleValue();
          default -> parser.skipChildren();
        }
      }
    } catch (IOException malformed) {
      return;
    }
    if (micros < 0 || !Double.isFinite(x) || !Double.isFinite(y)) {
      return;
    }
    byte[] point = ByteBuffer.allocate(24).putLong(micros).putDouble(x).putDouble(y).array();
    for (int row = firstTile(y); row <= lastTile(y); row++) {
      for (int column = firstTile(x); column <= lastTile(x); column++) {
        context().forward(new Record<>(row * grid.tilesAcross() + column, point, record.timestamp()));
      }
    }
  }

  private int firstTile(double coordinate) {
    return Math.min(grid.home(coordinate), grid.firstNode(coordinate) / grid.tile());
  }

  private int lastTile(double coordinate) {
    return Math.max(grid.home(coordinate), grid.lastNode(coordinate) / grid.tile());
  }
}
