import java.util.HashMap;
import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/**
 * Fills a topic with Kafka's own producer: every codec, then interleaved transactions. The arguments
 * are the servers, the topic and the first timestamp.
 */
public class Fill {
  static String servers;
  static String topic;

  public static void main(String[] arguments) {
    servers = arguments[0];
    topic = arguments[1];
    for (String codec : new String[] {"none", "gzip", "snappy", "lz4", "zstd"}) {
      try (var producer = producer(Map.of("compression.type", codec))) {
        for (int i = 0; i < 1000; i++) {
          producer.send(new ProducerRecord<>(topic, 0, Long.parseLong(arguments[2]) + i, "key", codec + i + " ".repeat(100)));
        }
      }
    }
    try (var a = transactional("a"); var b = transactional("b")) {
      begin(a, "aborted");
      begin(b, "committed 1");
      send(a, "aborted");
      a.abortTransaction();
      begin(a, "committed 2");
      b.commitTransaction();
      begin(b, "aborted");
      a.commitTransaction();
      begin(a, "aborted");
      b.abortTransaction();
      a.abortTransaction();
    }
  }

  static KafkaProducer<String, String> producer(Map<String, Object> settings) {
    var all = new HashMap<>(settings);
    all.put("bootstrap.servers", servers);
    all.put("batch.size", 100_000);
    return new KafkaProducer<>(all, new StringSerializer(), new StringSerializer());
  }

  static KafkaProducer<String, String> transactional(String id) {
    var producer = producer(Map.of("transactional.id", topic + id));
    producer.initTransactions();
    return producer;
  }

  static void begin(KafkaProducer<String, String> producer, String value) {
    producer.beginTransaction();
    send(producer, value);
  }

  static void send(KafkaProducer<String, String> producer, String value) {
    producer.send(new ProducerRecord<>(topic, 0, "key", value));
    producer.flush();
  }
}
