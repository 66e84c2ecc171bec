package deploy_test

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	core "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
)

func TestConfigLoads(t *testing.T) {
	eachOverlay(t, func(t *testing.T, m *manifests) {
		text, _ := m.config(t)
		file := filepath.Join(t.TempDir(), "pipeline.yaml")
		write(t, file, text)
		run(t, "driftmap", "check", "-c", file)
	})
}

func TestChangedConfigRollsThePods(t *testing.T) {
	copied := t.TempDir()
	if err := os.CopyFS(copied, os.DirFS(filepath.Join(root, "deploy/k8s"))); err != nil {
		t.Fatal(err)
	}
	for _, broker := range []string{"nats", "kafka"} {
		overlay := filepath.Join(copied, "overlays", broker)
		before, file := render(t, overlay), filepath.Join(overlay, "pipeline.yaml")
		write(t, file, read(t, file)+"snapshot_interval: 1s\n")
		for name, after := range render(t, overlay).deployments {
			if was := before.deployments[name].Spec.Template; was.String() == after.Spec.Template.String() {
				t.Errorf("%s: %s keeps its pods", broker, name)
			}
		}
	}
}

func TestContainersUseRealFlagsPortsAndFiles(t *testing.T) {
	eachOverlay(t, func(t *testing.T, m *manifests) {
		_, p := m.config(t)
		for name, deployment := range m.deployments {
			pod := deployment.Spec.Template.Spec
			container := pod.Containers[0]
			var variables []string
			for _, variable := range container.Env {
				variables = append(variables, variable.Name)
			}
			checkCommandLine(t, slices.Concat(container.Command, container.Args), variables)

			if listen := fmt.Sprint("--http=:", container.Ports[0].ContainerPort); !slices.Contains(container.Args, listen) {
				t.Errorf("%s lacks %s", name, listen)
			}
			files := []string{p.Security.TLS.CAFile, p.Security.Password.File}
			for _, arg := range container.Args {
				if _, value, _ := strings.Cut(arg, "="); path.IsAbs(value) {
					files = append(files, value)
				}
			}
			for _, file := range files {
				if !m.provides(pod, file) {
					t.Errorf("%s does not mount %q", name, file)
				}
			}
		}
	})
}

// provides reports whether a file is in a mounted ConfigMap, or in the folder of a mounted Secret.
func (m *manifests) provides(pod core.PodSpec, file string) bool {
	for _, mount := range pod.Containers[0].VolumeMounts {
		for _, volume := range pod.Volumes {
			if volume.Name == mount.Name && mount.MountPath == path.Dir(file) {
				return volume.Secret != nil || m.configMaps[volume.ConfigMap.Name].Data[path.Base(file)] != ""
			}
		}
	}
	return false
}

func TestPodsAreConfinedAndProbed(t *testing.T) {
	eachOverlay(t, func(t *testing.T, m *manifests) {
		for name, deployment := range m.deployments {
			pod := deployment.Spec.Template.Spec
			container := pod.Containers[0]
			probes := func(probe *core.Probe, path string) bool {
				return probe.HTTPGet.Path == path && probe.HTTPGet.Port.String() == container.Ports[0].Name
			}
			for claim, holds := range map[string]bool{
				"runs as non-root":       *pod.SecurityContext.RunAsNonRoot && *pod.SecurityContext.RunAsUser != 0,
				"has a read-only root":   *container.SecurityContext.ReadOnlyRootFilesystem,
				"cannot gain privileges": !*container.SecurityContext.AllowPrivilegeEscalation,
				"drops capabilities":     slices.Contains(container.SecurityContext.Capabilities.Drop, "ALL"),
				"has no service links":   !*pod.EnableServiceLinks,
				"has resources":          !container.Resources.Requests.Cpu().IsZero() && !container.Resources.Limits.Memory().IsZero(),
				"is probed for life":     probes(container.LivenessProbe, "/healthz") && probes(container.StartupProbe, "/healthz"),
				"is probed for service":  probes(container.ReadinessProbe, "/readyz"),
			} {
				if !holds {
					t.Errorf("it is not so that %s %s", name, claim)
				}
			}
		}
		_, p := m.config(t)
		grace := time.Duration(*m.deployments[workerName].Spec.Template.Spec.TerminationGracePeriodSeconds) * time.Second
		if grace < 2*p.Lease.Duration {
			t.Errorf("a grace period of %v is tight for a lease of %v", grace, p.Lease.Duration)
		}
	})
}

func TestSelectorsFindWhatTheyName(t *testing.T) {
	eachOverlay(t, func(t *testing.T, m *manifests) {
		selectsOnly := func(kind, want string, selector labels.Set) {
			for name, deployment := range m.deployments {
				if selector.AsSelector().Matches(labels.Set(deployment.Spec.Template.Labels)) != (name == want) {
					t.Errorf("%s %s is wrong about the pods of %s", kind, want, name)
				}
			}
		}
		selectsOnly("PodDisruptionBudget", workerName, m.budgets[workerName].Spec.Selector.MatchLabels)
		monitor := m.monitors[workerName].Spec
		for name, service := range m.services {
			deployment := m.deployments[name].Spec
			selectsOnly("Deployment", name, deployment.Selector.MatchLabels)
			selectsOnly("Service", name, service.Spec.Selector)
			port := service.Spec.Ports[0]
			if port.TargetPort.String() != deployment.Template.Spec.Containers[0].Ports[0].Name {
				t.Errorf("Service %s has no port to go to", name)
			}
			scraped := labels.Set(monitor.Selector.MatchLabels).AsSelector().Matches(labels.Set(service.Labels))
			if (scraped && monitor.Endpoints[0].Port == port.Name) != (name == workerName) {
				t.Errorf("the ServiceMonitor is wrong about %s", name)
			}
		}
	})
}

func TestScalingAndAlertsAgreeWithTheConfig(t *testing.T) {
	eachOverlay(t, func(t *testing.T, m *manifests) {
		_, p := m.config(t)
		scaler := m.scalers[workerName].Spec
		if scaler.ScaleTargetRef.Name != workerName || scaler.MaxReplicaCount != p.Partitions || m.deployments[workerName].Spec.Replicas != nil {
			t.Errorf("%+v does not scale the workers up to %d", scaler, p.Partitions)
		}
		trigger := scaler.Triggers[0]
		want := map[string]string{"stream": p.Name + "_input", "consumer": p.Name + "_lag"}
		if hosts, kafka := strings.CutPrefix(p.Broker, "kafka://"); kafka {
			want = map[string]string{"bootstrapServers": hosts, "consumerGroup": "driftmap." + p.Name, "topic": p.Input.Topic}
			if len(m.authentications[trigger.AuthenticationRef.Name].Spec.SecretTargetRef) == 0 {
				t.Error("the trigger has no credentials")
			}
		}
		for name, value := range want {
			if trigger.Metadata[name] != value {
				t.Errorf("%s is %q, want %q", name, trigger.Metadata[name], value)
			}
		}
		unowned := fmt.Sprintf(`(driftmap_partitions{stage="tiles"}) < %d`, p.Partitions)
		if !slices.ContainsFunc(m.queries(t), func(query string) bool { return strings.HasSuffix(query, unowned) }) {
			t.Errorf("no alert on %s", unowned)
		}
	})
}
