// Loads a NodeSet2 file into node-opcua, and prints what became of each node as JSON.
"use strict";
const { AddressSpace } = require("node-opcua-address-space");
const { generateAddressSpace } = require("node-opcua-address-space/nodeJS");
const { nodesets } = require("node-opcua-nodesets");

function describe(node) {
  const value = node.readValue?.().value.value;
  return {
    type: node.typeDefinition && node.typeDefinitionObj.browseName.name,
    supertype: node.subtypeOfObj?.browseName.name,
    rule: node.modellingRule,
    unit: value?.unitId === undefined ? undefined : [value.unitId, value.displayName.text],
    range: value?.high === undefined ? undefined : [value.low, value.high],
    inputs: node.getInputArguments?.().map((one) => [one.name, one.dataType.value]),
    value: typeof value === "object" ? undefined : value,
    historizing: node.historizing,
  };
}

async function main() {
  const space = AddressSpace.create();
  await generateAddressSpace(space, [nodesets.standard, process.argv[2]]);
  const nodes = [...space.getNamespace("urn:heliocal").nodeIterator()];
  console.log(JSON.stringify(Object.fromEntries(nodes.map((n) => [n.nodeId.value, describe(n)]))));
  space.dispose();
}

main();
