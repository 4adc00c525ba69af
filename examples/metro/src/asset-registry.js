exports.registerAsset = (asset) => asset;
