"""`sfcd kube` on each bus with no chart: an administrator's kubeconfig, default settings and gates in templates."""

from tests.services.kubernetes import objects
from tests.support.daemon import eventually, sfcd
from tests.support.kube import SERVERS, Adapter, Lab, line_spec, star


def test_a_chain_is_placed_moved_and_released(kubernetes, site):
    lab = Lab(kubernetes, site, kubernetes.kubeconfig)
    lab.daemon = site.serve(star("igp"))
    kubernetes.add_nodes(*SERVERS, cpu=4)
    kubernetes.kubectl("apply", "-f", "-", stdin=sfcd("kube", "--print-crd").stdout)
    kubernetes.kubectl("wait", "--for=condition=Established", "crd/servicechains.sfcd.io")
    adapter = Adapter(site.path, site.folder / "kube.log", site.settings, lab.kubeconfig)
    site.daemons.append(adapter)
    adapter.reaches("active")

    spec = line_spec("upf", "nat")
    spec["chain"]["functions"]["nat"]["workload"]["kind"] = "StatefulSet"
    lab.create_chain("gi-lan", spec)
    lab.deploy("upf", gated=True, memory="1Gi")
    lab.deploy("nat", kind="StatefulSet", replicas=2, gated=True)
    lab.await_on("upf", "e1")
    lab.await_on("nat", "e1", "e1")
    lab.await_books("upf", "nat")

    site.send([{"type": "drain", "node": "e1"}])
    lab.await_on("upf", "e2")
    lab.await_on("nat", "e2", "e2")
    lab.await_books("upf", "nat")

    # The end of the Node's cordon is not the end of the operator's drain.
    kubernetes.kubectl("cordon", "e1", "far")
    lab.await_servers("drained", "e1", "far")
    kubernetes.kubectl("uncordon", "e1", "far")
    lab.await_servers("drained", "e1")

    # Another's finalizer keeps the resource, and none of its pods.
    lab.patch("ServiceChain", "gi-lan", {"metadata": {"finalizers": ["sfcd.io/booking", "example.com/other"]}})
    lab.api.delete("ServiceChain", "gi-lan", lab.namespace)
    eventually(lambda: lab.chain("gi-lan")["metadata"]["finalizers"] == ["example.com/other"])
    assert lab.booked("gi-lan") is None
    lab.patch("Deployment", "upf", {"spec": {"replicas": 2}})
    eventually(lambda: sum(map(objects.is_ready, lab.pods("upf"))) == 2)

    lab.patch("ServiceChain", "gi-lan", {"metadata": {"finalizers": None}})
    adapter.stop()
    assert "Traceback" not in adapter.text
