import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Limits like a managed cluster's. It also refuses every topic whose name starts with "forbidden". */
public class ManagedPolicy implements CreateTopicPolicy {
    @Override
    public void validate(RequestMetadata topic) {
        if (topic.topic().startsWith("forbidden")) {
            throw new PolicyViolationException("Topics are made by the platform team.");
        }
        if (topic.topic().startsWith("__")) {
            return;
        }
        topic.configs().forEach((key, value) -> {
            boolean isAllowed = switch (key) {
                case "segment.bytes" -> Long.parseLong(value) >= 52_428_800;
                case "segment.ms" -> Long.parseLong(value) >= 14_400_000;
                case "max.message.bytes" -> Long.parseLong(value) <= 8_388_608;
                case "min.cleanable.dirty.ratio" -> false;
                default -> true;
            };
            if (!isAllowed) {
                throw new PolicyViolationException(key + " may not be " + value);
            }
        });
    }

    @Override
    public void configure(Map<String, ?> settings) {}

    @Override
    public void close() {}
}
