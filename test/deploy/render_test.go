package deploy_test

import (
	"path/filepath"
	"testing"
	"time"

	monitoring "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	apps "k8s.io/api/apps/v1"
	autoscaling "k8s.io/api/autoscaling/v2"
	core "k8s.io/api/core/v1"
	policy "k8s.io/api/policy/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/json"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
	"sigs.k8s.io/yaml"
)

// KEDA publishes its types only within the operator's own module, so these two spell out the
// fields that we use.
type scaledObject struct {
	meta.TypeMeta   `json:",inline"`
	meta.ObjectMeta `json:"metadata"`
	Spec            struct {
		ScaleTargetRef  core.LocalObjectReference `json:"scaleTargetRef"`
		MinReplicaCount int                       `json:"minReplicaCount"`
		MaxReplicaCount int                       `json:"maxReplicaCount"`
		Advanced        struct {
			Autoscaler struct {
				Behavior autoscaling.HorizontalPodAutoscalerBehavior `json:"behavior"`
			} `json:"horizontalPodAutoscalerConfig"`
		} `json:"advanced"`
		Triggers []struct {
			Type              string                    `json:"type"`
			Metadata          map[string]string         `json:"metadata"`
			AuthenticationRef core.LocalObjectReference `json:"authenticationRef"`
		} `json:"triggers"`
	} `json:"spec"`
}

type triggerAuthentication struct {
	meta.TypeMeta   `json:",inline"`
	meta.ObjectMeta `json:"metadata"`
	Spec            struct {
		SecretTargetRef []struct {
			Parameter string `json:"parameter"`
			Name      string `json:"name"`
			Key       string `json:"key"`
		} `json:"secretTargetRef"`
	} `json:"spec"`
}

// manifests is a rendered overlay, by kind and name.
type manifests struct {
	deployments     map[string]apps.Deployment
	services        map[string]core.Service
	configMaps      map[string]core.ConfigMap
	budgets         map[string]policy.PodDisruptionBudget
	monitors        map[string]monitoring.ServiceMonitor
	rules           map[string]monitoring.PrometheusRule
	scalers         map[string]scaledObject
	authentications map[string]triggerAuthentication
}

const workerName = "driftmap-worker"

func eachOverlay(t *testing.T, test func(*testing.T, *manifests)) {
	for _, broker := range []string{"nats", "kafka"} {
		t.Run(broker, func(t *testing.T) { test(t, render(t, filepath.Join(root, "deploy/k8s/overlays", broker))) })
	}
}

func render(t *testing.T, overlay string) *manifests {
	t.Helper()
	resources, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), overlay)
	if err != nil {
		t.Fatal(err)
	}
	m := &manifests{}
	decoders := map[string]func(*testing.T, string, []byte){
		"apps/v1 Deployment":                      into(&m.deployments),
		"v1 Service":                              into(&m.services),
		"v1 ConfigMap":                            into(&m.configMaps),
		"policy/v1 PodDisruptionBudget":           into(&m.budgets),
		"monitoring.coreos.com/v1 ServiceMonitor": into(&m.monitors),
		"monitoring.coreos.com/v1 PrometheusRule": into(&m.rules),
		"keda.sh/v1alpha1 ScaledObject":           into(&m.scalers),
		"keda.sh/v1alpha1 TriggerAuthentication":  into(&m.authentications),
	}
	for _, resource := range resources.Resources() {
		decode := decoders[resource.GetApiVersion()+" "+resource.GetKind()]
		encoded, err := resource.MarshalJSON()
		if err != nil || decode == nil {
			t.Fatalf("cannot decode %v: %v", resource.CurId(), err)
		}
		decode(t, resource.GetName(), encoded)
	}
	if len(m.deployments) != 2 || len(m.services) != 2 || len(m.budgets)*len(m.monitors)*len(m.rules)*len(m.scalers) != 1 {
		t.Fatalf("an object is missing among %v", resources.AllIds())
	}
	return m
}

// into decodes as the API server's strict mode does: an unknown, repeated or miscased field is an error.
func into[T any](objects *map[string]T) func(*testing.T, string, []byte) {
	*objects = map[string]T{}
	return func(t *testing.T, name string, encoded []byte) {
		var object T
		if complaints, err := json.UnmarshalStrict(encoded, &object); err != nil || len(complaints) > 0 {
			t.Fatalf("%T %s: %v %v", object, name, err, complaints)
		}
		(*objects)[name] = object
	}
}

// pipeline is what the manifests repeat from the configuration.
type pipeline struct {
	Name, Broker string
	Partitions   int
	Lease        meta.Duration
	Input        struct{ Topic string }
	Security     struct {
		TLS struct {
			CAFile string `json:"ca_file"`
		}
		Password struct{ File string }
	}
}

// config returns the file that the workers mount.
func (m *manifests) config(t *testing.T) (string, pipeline) {
	t.Helper()
	volume := m.deployments[workerName].Spec.Template.Spec.Volumes[0]
	text := m.configMaps[volume.ConfigMap.Name].Data["pipeline.yaml"]
	var p pipeline
	if err := yaml.Unmarshal([]byte(text), &p); err != nil || p.Partitions == 0 || p.Lease.Duration < time.Second {
		t.Fatalf("no partitions or lease in %q: %v", text, err)
	}
	return text, p
}
