// The media controller: its graph, and requests.
#include <linux/media.h>

#include "ioctl/call.h"

namespace videobuf {
namespace {

void DescribeInfo(Fields& f, media_device_info& info) {
  TEXT(f, info, driver);
  TEXT(f, info, model);
  TEXT(f, info, serial);
  TEXT(f, info, bus_info);
}

class Topology : public Call {
 public:
  void Describe(Fields& f) override {
    if (f.packing()) return;
    DescribeAll(f, "entities", entities_, [](Fields& item, media_v2_entity& entity) {
      TEXT(item, entity, name);
      NUMBER(item, entity, function);
    });
    DescribeAll(f, "interfaces", interfaces_, [](Fields& item, media_v2_interface& node) {
      NUMBER(item, node.devnode, major);
      NUMBER(item, node.devnode, minor);
    });
    DescribeAll(f, "pads", pads_, [](Fields& item, media_v2_pad& pad) {
      NUMBER(item, pad, entity_id);
      NUMBER(item, pad, index);
    });
    DescribeAll(f, "links", links_, [](Fields& item, media_v2_link& link) {
      NUMBER(item, link, source_id);
      NUMBER(item, link, sink_id);
    });
  }

  // The first call counts and the second fills in. A graph that grew in between gives ENOSPC.
  int Run(const File& file) override {
    media_v2_topology topology{};
    int result = file.Ioctl(MEDIA_IOC_G_TOPOLOGY, &topology);
    if (result < 0) return result;
    topology.ptr_entities = Room(entities_, topology.num_entities);
    topology.ptr_interfaces = Room(interfaces_, topology.num_interfaces);
    topology.ptr_pads = Room(pads_, topology.num_pads);
    topology.ptr_links = Room(links_, topology.num_links);
    result = file.Ioctl(MEDIA_IOC_G_TOPOLOGY, &topology);
    entities_.resize(topology.num_entities);
    interfaces_.resize(topology.num_interfaces);
    pads_.resize(topology.num_pads);
    links_.resize(topology.num_links);
    return result;
  }

 private:
  template <class Item>
  static uint64_t Room(std::vector<Item>& items, uint32_t count) {
    items.resize(count);
    return reinterpret_cast<uintptr_t>(items.data());
  }

  template <class Item, class DescribeItem>
  static void DescribeAll(Fields& f, const char* name, std::vector<Item>& items,
                          DescribeItem describe) {
    f.List(name, items.size(), items.size(), [&](Fields& item, uint32_t index) {
      NUMBER(item, items[index], id);
      NUMBER(item, items[index], flags);
      describe(item, items[index]);
    });
  }

  std::vector<media_v2_entity> entities_;
  std::vector<media_v2_interface> interfaces_;
  std::vector<media_v2_pad> pads_;
  std::vector<media_v2_link> links_;
};

class AllocateRequest : public OpeningCall {
  int Open(const File& file) override {
    int fd = -1;
    const int result = file.Ioctl(MEDIA_IOC_REQUEST_ALLOC, &fd);
    return result < 0 ? result : fd;
  }
};

void DescribeLinkEnd(Fields& f, const char* name, media_pad_desc& pad) {
  f.Nested(name, [&](Fields& end) {
    NUMBER(end, pad, entity);
    pad.index = end.Number("pad", pad.index);
  });
}

void DescribeLink(Fields& f, media_link_desc& link) {
  DescribeLinkEnd(f, "source", link.source);
  DescribeLinkEnd(f, "sink", link.sink);
  NUMBER(f, link, flags);
}

void DescribeNothing(Fields& /*fields*/, int& /*unused*/) {}

}  // namespace

void AddMediaIoctls(IoctlTable& table) {
  PLAIN_IOCTL(table, MEDIA_IOC_DEVICE_INFO, DescribeInfo);
  table.Add<Topology>("MEDIA_IOC_G_TOPOLOGY");
  PLAIN_IOCTL(table, MEDIA_IOC_SETUP_LINK, DescribeLink);
  table.Add<AllocateRequest>("MEDIA_IOC_REQUEST_ALLOC");
  PLAIN_IOCTL(table, MEDIA_REQUEST_IOC_QUEUE, DescribeNothing);
  PLAIN_IOCTL(table, MEDIA_REQUEST_IOC_REINIT, DescribeNothing);
}

}  // namespace videobuf
