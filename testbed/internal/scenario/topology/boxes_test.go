package topology

import (
	"strings"
	"testing"
)

// Both files have the router a, an open group with b and a closed group, which holds c, and an empty group.
const (
	groupedGraphML = `<graphml xmlns:y="http://www.yworks.com/xml/graphml"><graph>
<node id="a"/>
<node id="site" yfiles.foldertype="group">
  <data key="d6"><y:ProxyAutoBoundsNode><y:Realizers><y:GroupNode><y:NodeLabel>Campus</y:NodeLabel></y:GroupNode></y:Realizers></y:ProxyAutoBoundsNode></data>
  <graph><node id="b"/><node id="rack" yfiles.foldertype="folder"><graph><node id="c"/></graph></node></graph>
</node>
<node id="legend" yfiles.foldertype="folder"/>
<node id="frame"><graph><node id="d"/></graph></node>
<edge source="a" target="b"/><edge source="b" target="END"/>
</graph></graphml>`
	groupedGML = `graph [
node [id a]
node [id site label "Campus" isGroup 1]
node [id b gid site]
node [id rack isGroup 1 closed 1 gid site]
node [id c gid rack isGroup 0]
node [id legend isGroup 1]
node [id d]
edge [source a target b] edge [source b target END] ]`
)

func TestGroupBoxesAreNotRouters(t *testing.T) {
	want := named([]string{"a", "b", "c", "d"}, [2]int{0, 1}, [2]int{1, 2})
	for path, text := range map[string]string{"f.graphml": groupedGraphML, "f.gml": groupedGML} {
		expectGraph(t, path, strings.Replace(text, "END", "c", 1), want)
		expectGraph(t, path, strings.Replace(text, "END", "rack", 1), want)
		for end, message := range map[string]string{
			"site":   `:9: this edge ends at the group "Campus" of line 3, which is not a router, and holds 2`,
			"legend": `:9: this edge ends at the group "legend" of line 7, which is not a router, and holds 0`,
		} {
			if _, err := parse(path, strings.Replace(text, "END", end, 1)); err == nil || !strings.Contains(err.Error(), path+message) {
				t.Errorf("got %v, want %s", err, path+message)
			}
		}
	}
}
