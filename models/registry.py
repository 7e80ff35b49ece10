"""Every built-in method, by its name on the command line. A method is imported only when it is used."""

CLASSIFIERS = {
    "ssvep": {
        "cca_logistic": "models.classifiers.cca_logistic:CcaLogistic",
        "likelihood": "models.classifiers.likelihood:Likelihood",
        "waveform": "models.classifiers.waveform:Waveform",
        "tangent": "models.classifiers.tangent:Tangent",
        "mdm": "models.classifiers.mdm:Mdm",
        "fbcca": "models.classifiers.cca:FilterBankCca",
        "cca": "models.classifiers.cca:Cca",
        "trca": "models.classifiers.trca:Trca",
        "tdca": "models.classifiers.tdca:Tdca",
        "linear_svm": "models.classifiers.svm:LinearSvm",
        "kernel_svm": "models.classifiers.svm:KernelSvm",
        "cnn1d": "models.classifiers.cnn1d:Cnn1d",
        "recurrence_resnet": "models.classifiers.recurrence_resnet:RecurrenceResnet",
    },
    "mi": {
        "tangent": "models.classifiers.imagery.tangent:ImageryTangent",
        "local_tangent": "models.classifiers.imagery.local_tangent:LocalTangent",
        "bank_tangent": "models.classifiers.imagery.filter_bank:BankTangent",
        "band_power": "models.classifiers.imagery.filter_bank:BandPower",
        "fbcsp": "models.classifiers.imagery.filter_bank:FilterBankCsp",
        "csp_lda": "models.classifiers.imagery.csp_lda:CspLda",
        "mdm": "models.classifiers.imagery.mdm:ImageryMdm",
        "shallow": "models.classifiers.imagery.shallow:Shallow",
        "spdnet": "models.classifiers.imagery.spdnet:SpdNet",
        "spdnet_par": "models.classifiers.imagery.spdnet:ParallelSpdNet",
        "eegnet": "models.classifiers.imagery.eegnet:ImageryEegNet",
        "eeg_spdnet": "models.classifiers.imagery.eeg_spdnet:EegSpdNet",
        "tsmnet": "models.classifiers.imagery.tsmnet:TsmNet",
    },
    "p300": {
        "shrinkage_lda": "models.classifiers.p300.shrinkage_lda:ShrinkageLda",
        "xdawn": "models.classifiers.p300.xdawn:Xdawn",
        "matched_filter": "models.classifiers.p300.matched_filter:MatchedFilter",
        "cnn2d": "models.classifiers.p300.cnn:Cnn2d",
        "eegnet": "models.classifiers.p300.eegnet:EvokedEegNet",
        "tiny_cnn": "models.classifiers.p300.cnn:TinyCnn",
    },
}

AUGMENTERS = {
    "gaussian": "models.augmenters.gaussian:Gaussian",
    "noise": "models.augmenters.noise:Noise",
    "same": "models.augmenters.same:Same",
    "mirror": "models.augmenters.mirror:Mirror",
    "time_shift": "models.augmenters.time_shift:TimeShift",
    "scale": "models.augmenters.scale:Scale",
    "channel_dropout": "models.augmenters.masks:ChannelDropout",
    "time_mask": "models.augmenters.masks:TimeMask",
    "mixup": "models.augmenters.mixup:Mixup",
    "recombine": "models.augmenters.recombine:Recombine",
    "surrogate": "models.augmenters.surrogate:Surrogate",
    "template": "models.augmenters.template:Template",
    "dcgan": "models.augmenters.gan:Dcgan",
    "cvae": "models.augmenters.autoencoders:Cvae",
    "cdcgan": "models.augmenters.gan:Cdcgan",
    "vae": "models.augmenters.autoencoders:Vae",
    "acgan": "models.augmenters.gan:Acgan",
    "aae": "models.augmenters.autoencoders:Aae",
    "cwgan": "models.augmenters.wgan:Cwgan",
    "caae": "models.augmenters.autoencoders:Caae",
    "wgan": "models.augmenters.wgan:Wgan",
    "ddpm": "models.augmenters.ddpm:Ddpm",
    "cdcgan2d": "models.augmenters.cdcgan2d:Cdcgan2d",
    "copy": "models.augmenters.controls:Copy",
    "placebo": "models.augmenters.controls:Placebo",
}

TRANSFER = {
    "pooled": "models.transfer:Pooled",
    "pretrain_pooled": "models.transfer:PretrainPooled",
    "pretrain_sequential": "models.transfer:PretrainSequential",
}

# A plugin may bear one of these names, as it could before they were built in, and then takes that method's place.
OPEN_TO_PLUGINS = {
    "likelihood",
    "waveform",
    "tdca",
    "local_tangent",
    "bank_tangent",
    "band_power",
    "fbcsp",
    "shallow",
    "gaussian",
    "same",
    "mirror",
}

BUILT_IN = {paradigm: {**classifiers, **AUGMENTERS, **TRANSFER} for paradigm, classifiers in CLASSIFIERS.items()}
