package driftmap.bench;

import java.time.Duration;
import java.util.Optional;
import java.util.Properties;
import java.util.Set;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.state.Stores;

/**
 * Keeps a decayed density in tiles, exactly once: observations are routed to tiles through a
 * repartition topic, so that the job scales out as driftmap does. Settings are system properties.
 */
public final class SurfaceJob {
  private SurfaceJob() {}

  public static void main(String[] args) {
    Grid grid =
        new Grid(
            Integer.getInteger("cells"),
            Integer.getInteger("tile"),
            Double.parseDouble(System.getProperty("bandwidth")),
            Long.getLong("half.life.us"));
    Duration interval = Duration.ofMillis(Long.getLong("snapshot.interval.ms"));
    KafkaStreams streams = new KafkaStreams(topology(grid, interval), settings(interval));
    streams.setStateListener(
        (now, before) -> {
          if (now == KafkaStreams.State.ERROR) {
            Runtime.getRuntime().halt(1);
          }
        });
    Runtime.getRuntime().addShutdownHook(new Thread(streams::close));
    streams.start();
  }

  private static Topology topology(Grid grid, Duration snapshotInterval) {
    StreamsBuilder builder = new StreamsBuilder();
    builder.addStateStore(
        Stores.keyValueStoreBuilder(
                Stores.inMemoryKeyValueStore(Owner.STORE), Serdes.Integer(), Serdes.ByteArray())
            .withCachingEnabled());
    builder.stream(System.getProperty("input"), Consumed.with(Serdes.ByteArray(), Serdes.ByteArray()))
        .process(() -> new Router(grid))
        .repartition(
            Repartitioned.with(Serdes.Integer(), Serdes.ByteArray())
                .withNumberOfPartitions(Integer.getInteger("partitions"))
                .withStreamPartitioner((topic, tile, point, count) -> Optional.of(Set.of(tile % count))))
        .process(() -> new Owner(grid, snapshotInterval), Owner.STORE)
        .to(System.getProperty("output"), Produced.with(Serdes.Integer(), Serdes.ByteArray()));
    return builder.build();
  }

  /** The defaults, but for what raises throughput. A snapshot is visible only once it is committed. */
  private static Properties settings(Duration snapshotInterval) {
    Properties settings = new Properties();
    settings.put(StreamsConfig.APPLICATION_ID_CONFIG, System.getProperty("name"));
    settings.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, System.getProperty("brokers"));
    settings.put(StreamsConfig.STATE_DIR_CONFIG, System.getProperty("state.dir"));
    settings.put(StreamsConfig.PROCESSING_GUARANTEE_CONFIG, StreamsConfig.EXACTLY_ONCE_V2);
    settings.put(StreamsConfig.COMMIT_INTERVAL_MS_CONFIG, snapshotInterval.toMillis());
    settings.put(StreamsConfig.ENABLE_METRICS_PUSH_CONFIG, false);
    settings.put(StreamsConfig.producerPrefix(ProducerConfig.BATCH_SIZE_CONFIG), 256 << 10);
    settings.put(StreamsConfig.consumerPrefix(ConsumerConfig.MAX_POLL_RECORDS_CONFIG), 5000);
    settings.put(StreamsConfig.BUFFERED_RECORDS_PER_PARTITION_CONFIG, 10000);
    return settings;
  }
}
